!> What a search by steps does when its steps have run out: test the models, reach a point that
!> truly meets the modelled rows, and say how sure the result is.
module trdf_ending
   use trdf_kinds, only: dp, infinity
   use trdf_hidden_constraint, only: hidden_constraint
   use trdf_landing, only: land, landed, too_rough
   use trdf_noise, only: find_noise, review_noise
   use trdf_run, only: run_state, unproven
   use trdf_scaling, only: size_of_f
   use trdf_search, only: search_state
   use trdf_status, only: running, trdf_converged, trdf_noise_level, trdf_stalled, &
                          trdf_infeasible, coarse_outputs, failing_tests, blocked_step, &
                          noisy_valley
   use trdf_stopping_test, only: stopping_test
   use trdf_subproblem, only: trust_step
   use trdf_survey, only: noise_survey
   implicit none(type, external)
   private
   public :: ending, is_short

   real(dp), parameter :: last_step = 0.01_dp !! of the resolution: a shorter one is not made
   real(dp), parameter :: landing_reach = 30  !! in the resolution
   real(dp), parameter :: max_price = 10      !! in f's slope: what a unit of violation may be worth
   real(dp), parameter :: max_leverage = 1000 !! and what the multipliers may make of one
   real(dp), parameter :: same_value = 5      !! in noise levels
   !> A restart is given up if it settles this many times its last step's promise above the best.
   real(dp), parameter :: hopeless_gains = 30

   type :: ending
      type(stopping_test) :: tests
      type(noise_survey) :: survey
      real(dp), allocatable, private :: landed_at(:)
      integer, private :: landing = landed !! how the last attempt ended
   contains
      procedure :: try_to_stop
   end type ending

contains

   pure logical function is_short(run, step)
      type(run_state), intent(in) :: run
      type(trust_step), intent(in) :: step

      is_short = step%length < run%options%rhoend/2 &
                 .or. .not. (step%decrease > run%least_gain() .or. step%undefined)
   end function is_short

   !> Whether a short step is. Under modelled rows, a landing takes its place.
   pure logical function is_worth_making(run, step, h)
      type(run_state), intent(in) :: run
      type(trust_step), intent(in) :: step
      real(dp), intent(in) :: h

      is_worth_making = is_short(run, step) .and. .not. step%undefined &
                        .and. run%formulas%rows == 0 .and. step%decrease > run%least_gain()
      ! Beside a steep kink even a tiny step matters.
      if (step%decrease <= h**1.5_dp*max(1.0_dp, abs(run%f))) then
         is_worth_making = is_worth_making .and. step%length > last_step*h
      end if
   end function is_worth_making

   !> Make the next stopping test, and end the search if none is left.
   recursive subroutine try_to_stop(self, search, hidden, run, step, h, status)
      class(ending), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      type(hidden_constraint), intent(inout) :: hidden
      type(run_state), intent(inout), target :: run
      type(trust_step), intent(in) :: step
      real(dp), intent(in) :: h !! the resolution
      integer, intent(out) :: status
      logical :: passed, gave_up

      status = trdf_stalled
      if (search%merit%reaches .and. &
          run%f - hopeless_gains*(abs(step%decrease) + run%least_gain()) > run%to_beat) return
      status = running
      if (run%noise > 0) call review_noise(run)
      if (run%formulas%rows > 0 .and. run%noise <= 0) call land_once(self, search, run, step, h)
      if (run%noise > 0) then
         call self%survey%advance(search, run, passed, gave_up)
      else
         associate (steps_left => merge(1, 0, is_worth_making(run, step, h)))
            call self%tests%advance(search, run, h, spread(step%z, 2, steps_left), passed)
         end associate
         if (passed) call hidden%second_opinion(search, run, step, h, is_short(run, step), passed)
         gave_up = passed .and. self%tests%abandoned
      end if
      if (gave_up) then
         status = trdf_stalled
         call run%blame(merge(noisy_valley, failing_tests, run%noise > 0))
      else if (passed) then
         call take_last_step(self, search, run, step, h)
         call conclude(self, search, run, step, h, status)
      end if
   end subroutine try_to_stop

   !> It is too short to matter, but usually gains a digit or two. Under noise it ends where the
   !> models put the minimum, which is a better answer than the luckiest value.
   recursive subroutine take_last_step(self, search, run, step, h)
      type(ending), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      type(run_state), intent(inout), target :: run
      type(trust_step), intent(in) :: step
      real(dp), intent(in) :: h
      real(dp) :: f
      logical :: short, noisy

      short = is_short(run, step) .and. .not. step%undefined
      noisy = run%noise > 0 .and. run%f < run%to_beat + same_value*run%noise
      call run%objective%prefer_next(noisy .and. .not. run%is_rounded)
      if (run%formulas%rows > 0) then
         if (noisy .or. .not. has_landed(search, run, h, last_step**2)) then
            call land(search%merit, run, merge(step%z, run%z, short), &
                      landing_reach*max(h, self%survey%reach), self%landing)
         end if
      else if (noisy) then
         call run%objective%value_at(merge(step%z, run%z, short &
                                           .and. step%length <= self%survey%reach), f)
      else if (is_worth_making(run, step, h)) then
         call run%objective%value_at(step%z, f)
      end if
      call run%objective%prefer_next(.false.)
   end subroutine take_last_step

   recursive subroutine conclude(self, search, run, step, h, status)
      type(ending), intent(in) :: self
      type(search_state), intent(in) :: search
      type(run_state), intent(inout), target :: run
      type(trust_step), intent(in) :: step
      real(dp), intent(in) :: h
      integer, intent(out) :: status
      real(dp) :: noise(run%formulas%rows)
      logical :: found, coarse

      status = merge(trdf_noise_level, trdf_converged, run%noise > 0)
      if (self%tests%doubtful .or. step%on_cut) call run%suspect(unproven)
      ! Such multipliers come from rows that are independent only by their models' errors.
      if (norm2(search%merit%multipliers*search%merit%sizes) &
          > max_leverage*norm2(search%model%gradient)) call run%suspect(unproven)
      if (.not. has_landed(search, run, h, 1.0_dp)) then
         status = trdf_infeasible
         noise = run%row_noise
         if (.not. any(noise > 0)) call find_noise(run, found, noise)
         coarse = all(run%formulas%violations(search%merit%g) &
                      <= same_value*noise + run%options%feasibility_tol)
         if (any(noise > 0) .and. (coarse .or. self%landing == too_rough)) then
            call run%blame(coarse_outputs)
         end if
      else if (step%blocked .and. step%slope > run%options%rhoend*size_of_f(run)) then
         status = trdf_stalled
         call run%blame(blocked_step)
      end if
   end subroutine conclude

   !> Look for a point that truly meets the modelled rows ahead of the tests, once in each place.
   recursive subroutine land_once(self, search, run, step, h)
      type(ending), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      type(run_state), intent(inout), target :: run
      type(trust_step), intent(in) :: step
      real(dp), intent(in) :: h

      if (has_landed(search, run, h, last_step)) return
      if (allocated(self%landed_at)) then
         if (norm2(run%z - self%landed_at) <= landing_reach*h) return
      end if
      self%landed_at = run%z
      call land(search%merit, run, step%z, landing_reach*h, self%landing)
   end subroutine land_once

   !> Whether the best feasible point is as good as the iterate, but for a share of the resolution.
   pure logical function has_landed(search, run, h, share)
      type(search_state), intent(in) :: search
      type(run_state), intent(in) :: run
      real(dp), intent(in) :: h, share
      real(dp) :: price, distance

      has_landed = run%formulas%rows == 0
      if (has_landed) return
      price = min(search%merit%penalty, max_price*norm2(search%model%gradient))
      distance = search%merit%violation(search%merit%g)
      has_landed = distance <= landing_reach*h .and. run%objective%best_f &
                   <= run%f + price*(distance + share*h) + same_value*run%least_gain()
   end function has_landed

end module trdf_ending
