!> The model that sweeps measure and maintain.
!>
!> While the Hessian is nearly diagonal it is Newton's model, and only variables that surprise it
!> are measured again. Otherwise it is a quasi-Newton model.
module trdf_sweep_model
   use trdf_kinds, only: dp
   use trdf_finite_differences, only: finite_differences
   use trdf_inferred_slopes, only: past_moves
   use trdf_linalg, only: ascending
   use trdf_run, only: run_state
   use trdf_scaling, only: fitting_scale, is_off
   use trdf_quasi_newton, only: quasi_newton_model
   implicit none(type, external)
   private
   public :: sweep_model

   real(dp), parameter :: max_levelling = 30     !! of a variable's unit, by its curvature
   real(dp), parameter :: far_move = 0.3_dp      !! of a variable's unit
   real(dp), parameter :: inferred_error = 0.03_dp !! of the gradient's change: BFGS bears this

   type :: sweep_model
      type(finite_differences) :: survey
      type(quasi_newton_model) :: model
      type(past_moves), private :: past
      logical :: separable = .true.
      real(dp) :: radius = 0
   contains
      procedure :: begin
      procedure :: measure_again
      procedure :: update
      procedure :: remove_bias
      procedure :: fit_scale
   end type sweep_model

contains

   !> Build the model from a whole stencil.
   recursive subroutine begin(self, run)
      class(sweep_model), intent(inout) :: self
      type(run_state), intent(inout), target :: run

      associate (every => spread(.true., 1, run%region%n))
         call self%survey%measure_slopes(run, every)
         call rebuild(self, run, every)
      end associate
   end subroutine begin

   !> A new model after a move, while f is nearly separable.
   recursive subroutine measure_again(self, run, move, stale)
      class(sweep_model), intent(inout) :: self
      type(run_state), intent(inout), target :: run
      real(dp), intent(in), contiguous :: move(:)
      logical, intent(in) :: stale(:)
      real(dp) :: before(size(move))
      logical :: suspect(size(move))

      before = self%model%gradient
      self%survey%slope(:) = self%survey%slope + self%survey%curvature*move
      suspect = .true.
      if (run%options%noise <= 0) call self%survey%find_surprises(run, move, suspect)
      call self%survey%measure_slopes(run, suspect)
      call rebuild(self, run, stale .or. run%options%noise > 0)
      if (.not. self%separable) call self%model%update(move, self%survey%slope - before)
   end subroutine measure_again

   !> A quasi-Newton update after a move. Slopes that past moves imply are tested, not measured.
   recursive subroutine update(self, run, move)
      class(sweep_model), intent(inout) :: self
      type(run_state), intent(inout), target :: run
      real(dp), intent(in), contiguous :: move(:)
      real(dp) :: change(size(move))
      logical :: spared(size(move)), sound

      associate (survey => self%survey, past => self%past, gradient => self%model%gradient)
         spared = .false.
         if (size(past%spared) > 1) spared(past%spared) = .true.
         call survey%measure_slopes(run, .not. spared)
         change = survey%slope - gradient
         sound = .true.
         if (any(spared)) then
            call past%infer(move, change)
            survey%slope(:) = gradient + change
            sound = survey%vouches(run, spared, inferred_error*norm2(change))
         end if
         if (sound) then
            call past%remember(move, change)
         else
            call survey%measure_slopes(run, spared)
            call past%forget()
         end if
         call follow_curvature(self, run, spared .neqv. sound)
         call self%model%update(move, change)
         gradient = survey%slope
      end associate
   end subroutine update

   !> Updates are slow to unlearn curvature. So measure it again for variables that have come far,
   !> and scale their rows and columns of the Hessian by the change. A quadratic's stay as they are.
   recursive subroutine follow_curvature(self, run, measured)
      class(sweep_model), intent(inout) :: self
      type(run_state), intent(inout), target :: run
      logical, intent(in) :: measured(:) !! the slopes that the last batch measured
      real(dp) :: before(size(measured)), factors(size(measured))
      logical :: far(size(measured))

      associate (survey => self%survey)
         far = measured .and. abs(run%z - survey%curvature_at) > far_move*survey%unit
         if (.not. any(far)) return
         before = survey%curvature
         call survey%measure_curvatures(run, far)
         factors = 1
         where (before > 0 .and. survey%curvature > 0) factors = sqrt(before/survey%curvature)
         call self%model%stretch(max(1/max_levelling, min(max_levelling, factors)))
      end associate
   end subroutine follow_curvature

   !> Measure the chosen curvatures, and start the model from the survey.
   recursive subroutine rebuild(self, run, chosen)
      class(sweep_model), intent(inout) :: self
      type(run_state), intent(inout), target :: run
      logical, intent(in) :: chosen(:)

      associate (survey => self%survey)
         call self%past%forget()
         call survey%measure_curvatures(run, chosen)
         ! Differences of noisy slopes would teach the model nothing.
         if (run%options%noise <= 0) self%separable = survey%is_separable(run)
         self%model%gradient = survey%slope
         if (self%separable) then
            call self%model%restart(survey%curvature)
         else
            call self%model%restart(max(abs(survey%curvature), median(abs(survey%curvature))/100))
         end if
      end associate
   end subroutine rebuild

   !> One-sided slopes are corrected by curvature. Before stopping, renew what is old of it.
   recursive subroutine remove_bias(self, run, move, stale)
      class(sweep_model), intent(inout) :: self
      type(run_state), intent(inout), target :: run
      real(dp), intent(in), contiguous :: move(:)
      logical, intent(in) :: stale(:)
      real(dp) :: change(size(move))

      call self%survey%measure_slopes(run, stale)
      call self%survey%measure_curvatures(run, stale)
      call self%model%times(move, change)
      self%model%gradient(:) = merge(self%survey%slope, self%model%gradient + change, stale)
      self%radius = max(self%radius, run%options%rhobeg)
      ! Updates keep the Hessian positive, and so would hide a saddle that the diagonal shows.
      if (self%separable .or. .not. all(stale)) return
      self%separable = self%survey%is_separable(run)
      if (self%separable) call self%model%restart(self%survey%curvature)
   end subroutine remove_bias

   !> Follow the variables' units, and stretch them further to level the Hessian's diagonal. That
   !> shapes the trust region, and preconditions the subproblem.
   subroutine fit_scale(self, run)
      class(sweep_model), intent(inout) :: self
      type(run_state), intent(inout), target :: run
      real(dp), dimension(run%region%n) :: units, stiffness, level, factors

      associate (survey => self%survey)
         units = fitting_scale(run, survey%slope, survey%curvature)/run%region%scale
         stiffness = abs(survey%curvature)*units**2
         level = 1
         if (median(stiffness) > 0) then
            where (stiffness > 0) level = sqrt(median(stiffness)/stiffness)
            level = max(1/max_levelling, min(max_levelling, level))
         end if
         factors = 1/(units*level)
         survey%unit(:) = units
         if (.not. is_off(factors)) return
         call run%rescale(factors)
         call self%past%forget()
         call survey%stretch(factors)
         call self%model%stretch(factors)
         self%radius = self%radius*median(factors)
      end associate
   end subroutine fit_scale

   pure real(dp) function median(x)
      real(dp), intent(in) :: x(:)
      integer :: order(size(x))

      order = ascending(x)
      median = x(order((size(x) + 1)/2))
   end function median

end module trdf_sweep_model
