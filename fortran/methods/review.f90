!> A search's claim to have converged rests on f being smooth, well scaled and alive. Before the
!> claim becomes a success, whichever of those is in doubt is put to the test.
module trdf_review
   use trdf_kinds, only: dp, many_ulps, infinity, is_finite
   use trdf_formulas, only: trdf_sum_of_squares
   use trdf_linalg, only: identical
   use trdf_long_steps, only: try_long_steps, climb_down
   use trdf_noise, only: find_noise
   use trdf_options_type, only: trdf_adaptive
   use trdf_plateau, only: leave_flat, has_constraints
   use trdf_probing, only: move_to_answer
   use trdf_roughness, only: roughness, smooth, flat, rough
   use trdf_run, only: run_state, no_doubt, may_be_rough, unproven
   use trdf_saturation, only: leave_saturation
   use trdf_scaling, only: first_scale, size_of_f, fading
   use trdf_status, only: running, trdf_stalled, dead_simulation, constant_f, plateau, kink, &
                          saturated_output, is_success
   use trdf_valley, only: follow_valley
   implicit none(type, external)
   private
   public :: reviewer, is_alive

   integer, parameter :: signs_of_life = 6      !! evaluations, of which one must work
   real(dp), parameter :: nudge = 1.0e-9_dp     !! that makes each a new point
   !> Times rhoend^(3/2): the relative gain of a search that makes another worth while.
   real(dp), parameter :: no_gain = 10
   integer, parameter :: max_kinked_calls = 3, max_noisy_calls = 2
   real(dp), parameter :: other_units = 10      !! times: units so much larger make another search
   real(dp), parameter :: tall_stairs = 1.0e-3_dp !! of f: lower ones are not worth 2n steps each
   !> After this many evaluations, measuring the noise adds about a hundredth to the cost.
   integer, parameter :: long_run = 600
   real(dp), parameter :: same_place = 100      !! in rhoend
   real(dp), parameter :: last_step = 3         !! likewise: so near, a steep f may still gain much
   real(dp), parameter :: same_noise = 6        !! in noise levels, between a model and a value

   type :: reviewer
      private
      real(dp) :: last = infinity !! f at the last claim
      integer :: kinked_calls = 0, noisy_calls = 0
      logical :: has_met_plateau = .false. !! and left it, so that the next may be left too
   contains
      procedure :: review
   end type reviewer

contains

   recursive subroutine review(self, run, status)
      class(reviewer), intent(inout) :: self
      type(run_state), intent(inout), target :: run
      !> A success, or a stall at a kink. It becomes `running` to search again.
      integer, intent(inout) :: status
      real(dp) :: tolerance, least
      logical :: may_repeat, is_zero, noisy

      ! In the caller's units, or in f's first size if that is less.
      tolerance = run%options%rhoend**1.5_dp
      is_zero = abs(run%f) <= tolerance*min(1.0_dp, abs(run%f_first)) .and. run%f < run%f_first
      if (run%formulas%goal == trdf_sum_of_squares) is_zero = is_zero .or. run%f <= 0
      least = no_gain*tolerance*stake(run) + many_ulps*abs(run%f) + same_noise*run%noise
      may_repeat = run%options%method == trdf_adaptive .and. .not. is_zero &
                   .and. self%last - run%f > no_gain*tolerance*abs(run%f)
      self%last = run%f
      if (.not. run%objective%last_worked) then
         if (.not. is_alive(run)) call refuse(run, dead_simulation, status)
      end if
      if (run%cause == kink) then
         call find_noise(run, noisy)
         if (noisy) call search_again(run, status)
         if (.not. noisy) call leave_kink(self, run, may_repeat, status)
      end if
      if (is_success(status)) call compare_answer(self, run, least, status)
      if (.not. is_success(status) .or. (is_zero .and. run%formulas%rows == 0)) return
      if (run%objective%is_constant() .or. self%has_met_plateau) then
         call look_farther(self, run, run%objective%is_constant() .and. .not. is_zero, status)
      end if
      if (.not. is_success(status) .or. run%cause == constant_f) return
      if (run%noise <= 0) call check_shape(self, run, least, may_repeat, is_zero, status)
      if (is_success(status) .and. .not. is_zero) call check_slopes(run, least, status)
   end subroutine review

   !> The size against which a gain is judged: that of f, unless it has fallen by less.
   pure real(dp) function stake(run)
      type(run_state), intent(in) :: run

      stake = min(abs(run%f_first - run%f), max(1.0_dp, abs(run%f)))
   end function stake

   !> The claim is about the iterate, and the caller gets the best point. They must agree. Under
   !> modelled rows the search has seen to that.
   recursive subroutine compare_answer(self, run, least, status)
      type(reviewer), intent(inout) :: self
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: least !! the difference in f that matters
      integer, intent(inout) :: status
      real(dp) :: answer, f, distance
      logical :: apart

      if (run%formulas%rows > 0 .or. .not. run%objective%best_f < run%to_beat) return
      distance = norm2(run%region%from_user(run%objective%best_x) - run%z)/run%options%rhoend
      apart = distance > same_place
      answer = run%objective%best_f
      if (run%noise <= 0) then
         if (answer > run%f + least) status = running
         if (answer < run%f - least .and. distance > last_step) status = running
         if (apart) call run%suspect(may_be_rough)
         ! The iterate's own value may have been drawn towards a model's.
         if (apart .or. answer > run%f .or. status == running) call move_to_answer(run)
      else if (answer > run%f + least) then
         ! Either the last step went wrong, or the models flatter the iterate.
         call run%objective%value_at(run%z + run%region%inward(run%z, spread(nudge, 1, run%n)), f)
         self%noisy_calls = self%noisy_calls + 1
         if (self%noisy_calls <= max_noisy_calls) status = running
         if (identical(f, answer) .and. .not. run%is_rounded) then
            call refuse(run, dead_simulation, status) ! it has stuck at one value
         end if
         if (status == running) call move_to_answer(run)
      end if
      if (status == running) call search_again(run, status)
   end subroutine compare_answer

   !> Whether f is as smooth at the iterate as the search took it to be.
   recursive subroutine check_shape(self, run, least, may_repeat, is_zero, status)
      type(reviewer), intent(inout) :: self
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: least !! the gain that matters
      logical, intent(in) :: may_repeat, is_zero
      integer, intent(inout) :: status
      real(dp) :: answer, stiffness
      integer :: shape
      logical :: noisy, found

      shape = smooth
      stiffness = 0
      answer = run%objective%best_f
      ! A search may end just beside a kink that the last one met.
      if (self%kinked_calls > 0) call run%suspect(unproven)
      if (run%doubt /= no_doubt) then
         shape = roughness(run, self%kinked_calls > 0, stiffness)
      end if
      noisy = .false.
      if (run%options%method == trdf_adaptive .and. run%doubt /= no_doubt) then
         if (shape /= smooth .or. run%objective%nfev > long_run) call find_noise(run, noisy)
      end if
      if (noisy) then
         call search_again(run, status)
      else if (shape == rough) then
         call leave_kink(self, run, may_repeat, status)
      else if (shape == flat .and. .not. is_zero) then
         call look_farther(self, run, run%region%rows == 0 .and. &
                           all(run%z > run%region%lower .and. run%z < run%region%upper), status)
      else if (run%objective%best_f < answer - least) then
         call move_to_answer(run) ! the test's own points have found a slope
         call search_again(run, status)
      else
         ! Units that suited f's first size are too coarse once it has fallen by orders.
         found = may_repeat .and. (run%doubt == unproven .or. has_shrunk_units(run) &
                                   .or. abs(run%f) < fading*size_of_f(run))
         if (.not. (found .or. is_zero)) then
            call follow_valley(run, stiffness, stake(run), least, found)
         end if
         if (found) call search_again(run, status)
      end if
   end subroutine check_shape

   !> A new search, with long steps, often gets past a kink. A few are tried while they gain.
   recursive subroutine leave_kink(self, run, may_repeat, status)
      type(reviewer), intent(inout) :: self
      type(run_state), intent(inout), target :: run
      logical, intent(in) :: may_repeat
      integer, intent(out) :: status

      call refuse(run, kink, status)
      self%kinked_calls = self%kinked_calls + 1
      if (may_repeat .and. self%kinked_calls <= max_kinked_calls) call search_again(run, status)
   end subroutine leave_kink

   !> Whether a second call would look much farther about the iterate than this search now does.
   !> A search that has gained nothing was such a call.
   pure logical function has_shrunk_units(run)
      type(run_state), intent(in) :: run
      real(dp) :: x(run%region%user_size)

      call run%region%to_user(run%z, x)
      has_shrunk_units = run%f_start - run%f > run%options%rhoend**1.5_dp .and. &
                         any(first_scale(run, x, trust_small=.true.) > other_units*run%region%scale)
   end function has_shrunk_units

   !> Where a search saw no slope, its steps may have been too short to show one.
   recursive subroutine check_slopes(run, least, status)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: least !! the gain that matters
      integer, intent(inout) :: status
      real(dp) :: answer
      logical :: found, hindered

      hindered = .false.
      if (run%is_rounded .and. run%noise > tall_stairs*abs(run%f)) call climb_down(run)
      answer = run%objective%best_f
      call try_long_steps(run, least, found)
      if (.not. found) call leave_saturation(run, least, found, hindered)
      if (hindered) then
         call refuse(run, saturated_output, status)
      else if (found .or. run%objective%best_f < answer - least) then
         ! Any lower point would be the caller's answer, though nothing has been shown of it.
         if (.not. found) call move_to_answer(run)
         call search_again(run, status)
      end if
   end subroutine check_slopes

   !> Try random points at many distances, and search again from any that is lower.
   recursive subroutine look_farther(self, run, on_plateau, status)
      type(reviewer), intent(inout) :: self
      type(run_state), intent(inout), target :: run
      logical, value :: on_plateau !! and f is not merely flat in some direction
      integer, intent(inout) :: status

      call leave_flat(run, self%has_met_plateau)
      if (self%has_met_plateau) then
         call search_again(run, status)
      else if (run%objective%is_constant() .and. run%f >= run%f_first) then
         ! With constraints, that is how a feasible point is asked for.
         call run%blame(constant_f)
         if (.not. has_constraints(run)) status = trdf_stalled
      else if (on_plateau) then
         call refuse(run, plateau, status)
      end if
   end subroutine look_farther

   pure subroutine refuse(run, cause, status)
      type(run_state), intent(inout) :: run
      integer, intent(in) :: cause
      integer, intent(out) :: status

      status = trdf_stalled
      call run%blame(cause)
   end subroutine refuse

   !> Whether the objective and the modelled rows still have values right beside the iterate.
   recursive logical function is_alive(run)
      type(run_state), intent(inout), target :: run
      real(dp) :: step(run%n), f
      integer :: attempt

      do attempt = 1, signs_of_life
         if (modulo(attempt, 2) == 1) call run%random%fill_signed(step)
         step = -step
         call run%objective%value_at(run%z + run%region%inward(run%z, nudge*step), f)
         is_alive = is_finite(f) .or. run%finished()
         if (is_alive) return
      end do
   end function is_alive

   !> As a second call from the iterate would: in fresh units, and knowing nothing of f's size.
   recursive subroutine search_again(run, status)
      type(run_state), intent(inout), target :: run
      integer, intent(out) :: status
      real(dp) :: x(run%region%user_size), z(run%n)

      call run%region%to_user(run%z, x)
      call run%set_scale(first_scale(run, x, trust_small=run%noise <= 0), x, z)
      call run%move(z, (run%f), (run%y))
      call run%begin_search()
      status = running
   end subroutine search_again

end module trdf_review
