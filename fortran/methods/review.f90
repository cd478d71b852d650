!> A search's claim to have converged rests on f being smooth, well scaled and alive. Before the
!> claim becomes a success, whichever of those is in doubt is put to the test.
module trdf_review
   use trdf_kinds, only: dp, infinity
   use trdf_noise, only: find_noise
   use trdf_options_type, only: trdf_adaptive
   use trdf_plateau, only: leave_flat
   use trdf_roughness, only: roughness, smooth, flat, rough
   use trdf_run, only: run_state, no_doubt, unproven
   use trdf_scaling, only: first_scale, size_of_f, fading
   use trdf_status, only: running, trdf_stalled, dead_simulation, constant_f, plateau, kink, &
                          is_success
   implicit none(type, external)
   private
   public :: reviewer

   integer, parameter :: signs_of_life = 6      !! evaluations, of which one must work
   real(dp), parameter :: nudge = 1.0e-9_dp     !! that makes each a new point
   !> Times rhoend^(3/2): the relative gain of a search that makes another worth while.
   real(dp), parameter :: no_gain = 10
   integer, parameter :: max_kinked_calls = 3

   type :: reviewer
      private
      real(dp) :: first = infinity !! f when the first search began
      real(dp) :: last = infinity  !! and at the last claim
      integer :: kinked_calls = 0
      logical :: has_met_plateau = .false. !! and left it, so that the next may be left too
   contains
      procedure :: review
   end type reviewer

contains

   recursive subroutine review(self, run, status)
      class(reviewer), intent(inout) :: self
      type(run_state), intent(inout), target :: run
      integer, intent(inout) :: status !! a success. It becomes `running` to search again.
      real(dp) :: tolerance
      integer :: shape
      logical :: may_repeat, is_zero, noisy

      if (self%first >= infinity) self%first = run%f_start
      ! In the caller's units, or in f's first size if that is less.
      tolerance = run%options%rhoend**1.5_dp
      is_zero = abs(run%f) <= tolerance*min(1.0_dp, abs(self%first)) .and. run%f < self%first
      may_repeat = run%options%method == trdf_adaptive .and. .not. is_zero &
                   .and. self%last - run%f > no_gain*tolerance*abs(run%f)
      self%last = run%f
      if (.not. is_alive(run)) call refuse(run, dead_simulation, status)
      if (status == trdf_stalled .or. (is_zero .and. run%formulas%rows == 0)) return
      if (run%objective%is_constant() .or. self%has_met_plateau) then
         call look_farther(self, run, run%objective%is_constant() .and. .not. is_zero, status)
      end if
      if (.not. is_success(status) .or. run%cause == constant_f .or. run%noise > 0) return

      shape = smooth
      if (run%doubt /= no_doubt) shape = roughness(run, self%first)
      noisy = .false.
      if (shape /= smooth .and. run%options%method == trdf_adaptive) call find_noise(run, noisy)
      if (noisy) then
         call search_again(run, status)
      else if (shape == rough) then
         call refuse(run, kink, status)
         self%kinked_calls = self%kinked_calls + 1
         if (may_repeat .and. self%kinked_calls <= max_kinked_calls) call search_again(run, status)
      else if (shape == flat .and. .not. is_zero) then
         call look_farther(self, run, run%region%rows == 0 .and. &
                           all(run%z > run%region%lower .and. run%z < run%region%upper), status)
      else if (may_repeat) then
         ! Units that suited f's first size are too coarse once it has fallen by orders.
         if (run%doubt == unproven .or. abs(run%f) < fading*size_of_f(run)) then
            call search_again(run, status)
         end if
      end if
   end subroutine review

   !> Try random points at many distances, and search again from any that is lower.
   recursive subroutine look_farther(self, run, on_plateau, status)
      type(reviewer), intent(inout) :: self
      type(run_state), intent(inout), target :: run
      logical, value :: on_plateau !! and f is not merely flat in some direction
      integer, intent(inout) :: status

      call leave_flat(run, self%has_met_plateau)
      if (self%has_met_plateau) then
         call search_again(run, status)
      else if (run%objective%is_constant() .and. run%f >= self%first) then
         call run%blame(constant_f)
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

   !> Unless the last evaluation worked, one must work right beside the iterate.
   recursive logical function is_alive(run)
      type(run_state), intent(inout), target :: run
      real(dp) :: step(run%n), f
      integer :: attempt

      do attempt = 1, signs_of_life
         is_alive = run%objective%last_worked .or. run%finished()
         if (is_alive) return
         if (modulo(attempt, 2) == 1) call run%random%fill_signed(step)
         step = -step
         call run%objective%value_at(run%z + run%region%inward(run%z, nudge*step), f)
      end do
      is_alive = run%objective%last_worked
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
